"""A study's folder: the journal, and what is read or rebuilt from it. docs/format.md describes it."""
