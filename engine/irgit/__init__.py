"""IRGiT's margins for the Polish electricity and gas forward markets."""

from engine.irgit.house import Irgit

HOUSE = Irgit
