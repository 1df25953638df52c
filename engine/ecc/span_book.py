from engine.arrays import zeros


class SpanBook:
    def __init__(self, house, contracts, ledger, content):
        self.h = house

    def match(self, i):
        pass

    def lists(self, n):
        return False

    def scan_ranges(self, n):
        return None

    def load(self, c):
        pass

    def moved(self, a, n):
        pass

    def fx_moved(self):
        pass

    def explain(self, a):
        return []

    def take_margins(self):
        return zeros(len(self.h.accounts))
