"""`sklearn-cgm stress-test`: score imputers on hidden readings, and select a router."""
