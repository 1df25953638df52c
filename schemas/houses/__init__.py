"""Each clearing house's instruments and parameters. `schemas.codec` finds every module here."""
