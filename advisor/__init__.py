"""The live half: train positions in, junction decisions and speed advice out."""
