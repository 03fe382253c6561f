# Statistical DTW on the UCI pen digits, with Bockhorn's features x, y and tangent angle.
kind: dtw
data:
  root: data/pendigits
dtw:
  pen:
    scale: radial
  variance_floor: 0.02 # chosen on held-out training writers
