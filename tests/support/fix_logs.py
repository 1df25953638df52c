"""FIX messages for tests, framed by hand from the specification's rules."""


def frame(body, separator="|"):
    body = body.replace("|", "\x01") + "\x01"
    head = f"8=FIX.4.4\x019={len(body.encode())}\x01{body}"
    return f"{head}10={sum(head.encode()) % 256:03}\x01".replace("\x01", separator)


def report(tags, sides=(("1", "FUT-1"),), quantity=2, price="40.00", symbol="DEBM-2024-09", at="20:00:00"):
    groups = "".join(f"|54={side}|1={account}" for side, account in sides)
    return frame(
        f"35=AE|49=VENUE|56=US|{tags}|55={symbol}|32={quantity}|31={price}|75=20240206|60=20240206-{at}"
        + (f"|552={len(sides)}{groups}" if sides else "")
    )
