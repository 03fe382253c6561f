# The default: a small network that reads one hand well after minutes on a laptop.
model:
  preset: compact
