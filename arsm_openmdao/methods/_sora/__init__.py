"""Sequential optimization and reliability assessment (Du and Chen, 2004) on adaptive surfaces."""
