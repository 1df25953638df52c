"""European Commodity Clearing."""

from engine.ecc.house import Ecc

HOUSE = Ecc
