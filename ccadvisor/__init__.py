"""Says what a case-control odds ratio estimates, checks the assumptions and writes the report."""

from ccadvisor.errors import CcadvisorError, DataError, StudyError
from ccadvisor.study.study import Study

__all__ = ["CcadvisorError", "DataError", "Study", "StudyError"]
