"""What can stop a study, besides bad input."""


class StudyError(RuntimeError):
    """The study cannot go on. Its finished runs are kept, and the same command resumes it."""


HOW_TO_RESUME = "Finished runs are kept, and the same command resumes."
