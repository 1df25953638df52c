"""The `margin calibrate` commands after CC&G's parameter manual."""
