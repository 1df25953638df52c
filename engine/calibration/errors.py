"""Why a calibration gives no figure."""


class CalibrationError(ValueError):
    """The history cannot support the figure asked for. The message names the cause and the remedy."""
