"""Drawing the course of a gap, one reading at a time, with a small pretrained network."""
