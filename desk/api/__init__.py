"""The risk desk over HTTP."""
