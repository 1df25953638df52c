"""The desk's routes. Names in a path are percent-encoded, slashes included.

GET    /status -> Status
GET    /stream -> server-sent events `status` (a Status; at once, on change, and every 2 s as the heartbeat)
GET    /accounts?search&member&house&level&sort=utilisation&order=desc&offset&limit -> Page[AccountRow]
GET    /accounts/{account} -> AccountDetail
GET    /accounts/{account}/history -> History
GET    /accounts/{account}/explanation?depth -> Explanation
GET    /accounts/{account}/scenarios -> Scenarios
GET    /accounts/{account}/instruments?search&offset&limit -> Page[InstrumentRow]
GET    /accounts/{account}/why?start&end -> Why (both optional)
GET    /totals -> Totals
GET    /calls?state=open|all&account&offset&limit -> Page[CallRow]
POST   /calls/{call_id}/acknowledge, Acknowledgement -> 202 Acknowledged
POST   /what-if, WhatIfRequest -> WhatIfResult
GET    /dead-letters?offset&limit -> Page[DeadLetter]
GET    /parked?offset&limit -> Page[ParkedEvent]
GET    /deliveries?offset&limit -> Page of consumers.delivery's undelivered
POST   /deliveries/resend, {"receiver", "call_id", "sequence"} -> 202
GET    /exports/{accounts,calls,totals,dead-letters,parked}.csv, /accounts/{account}/positions.csv
GET    /session -> Session; POST /session, SignIn -> Session and a cookie; DELETE /session
Errors are a Problem: 401 sign in, 403 operator only, 404, 409, 422, 429, 503 not loaded yet.
"""
