"""Mean elements for SGP4: TLEs and OMMs."""
