# Wigington's network on Washington words, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: wigington
data:
  root: data/washington-gtp  # the edition that Brinkmann used
  level: words
augmentation:
  kind: affine  # Brinkmann's best on these words
# Brinkmann needed small batches and clamped gradients here.
batch:
  size: 4
optimizer:
  clip_value: 100
