"""Notice a design that is probably a mistake, or a frame that no longer fits its design."""
