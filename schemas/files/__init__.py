"""Readers of users' files. All of them decode text through `schemas.files.text`."""
