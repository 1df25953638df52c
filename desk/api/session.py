"""Signing in, for a browser: its event stream and downloads cannot carry a header."""

from fastapi import APIRouter, HTTPException, Request, Response

from desk.api import models
from desk.api.access import COOKIE, SESSION_SECONDS
from desk.api.context import Shared

router = APIRouter(tags=["session"])


@router.get("/session")
async def get_session(request: Request, context: Shared) -> models.Session:
    tokens = context.tokens
    return models.Session(tokens_required=tokens.are_required, access=tokens.access_of(request))


@router.post("/session")
async def sign_in(
    body: models.SignIn, request: Request, response: Response, context: Shared
) -> models.Session:
    """Exchanges a token for a cookie that lasts twelve hours."""
    if not context.tokens.are_required:
        return await get_session(request, context)
    if (access := context.tokens.access_by_token(body.token.strip())) is None:
        raise HTTPException(401, "this is neither the viewer's token nor the operator's")
    response.set_cookie(
        COOKIE,
        context.tokens.session(access),
        max_age=SESSION_SECONDS,
        httponly=True,
        samesite="strict",
        secure=request.headers.get("origin", "").startswith("https:"),
    )
    return models.Session(tokens_required=True, access=access)


@router.delete("/session")
async def sign_out(response: Response, context: Shared) -> models.Session:
    response.delete_cookie(COOKIE)
    required = context.tokens.are_required
    return models.Session(tokens_required=required, access=None if required else "operator")
