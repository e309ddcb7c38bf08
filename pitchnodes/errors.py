"""The errors and warnings that pitchnodes raises."""

from librosa.util.exceptions import ParameterError as LibrosaParameterError


class ParameterError(LibrosaParameterError, ValueError):
    """A value, a connection or an input that cannot work."""


class FileError(ParameterError):
    """A file that cannot be read or written. The message names the file and the cause."""


class GraphWarning(UserWarning):
    """A graph does something that is probably not meant, so its numbers or their times may be wrong."""


class InputWarning(UserWarning):
    """A running stream met damaged input, such as a NaN or an overflow, and went on."""
