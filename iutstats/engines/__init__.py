"""The mathematics: arrays in, numbers out. Nothing here is public."""
