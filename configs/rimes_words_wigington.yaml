# Wigington's network on RIMES words, as in Brinkmann (2019).
recipe: thesis  # `--recipe fast` trains the same layers in far fewer epochs
model:
  preset: wigington
data:
  root: data/rimes
  level: words
augmentation:
  kind: affine  # Brinkmann's best on these words
