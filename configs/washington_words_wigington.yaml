# Wigington's network on Washington words, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: wigington
data:
  root: data/washington-gtp  # the edition that the thesis used
  level: words
augmentation:
  kind: affine  # the thesis's best on these words
# The thesis needed small batches and clamped gradients here.
batch:
  size: 4
optimizer:
  clip_value: 100
