"""The config, the recipes and config files."""
