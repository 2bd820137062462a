"""All that exists only for earlier releases. Nothing here loads until an old name or model needs it."""
