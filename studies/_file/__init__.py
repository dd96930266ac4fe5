"""Reading a study file: text -> data with line numbers -> checked keys -> a study."""
