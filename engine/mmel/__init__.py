"""CC&G's margins for electricity derivatives."""

from engine.mmel.house import Mmel

HOUSE = Mmel
