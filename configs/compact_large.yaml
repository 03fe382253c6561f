# For a GPU and several thousand lines by many writers. It has not been run at that scale.
model:
  preset: compact_large
trainer:
  max_epochs: 100
