# Statistical DTW on UNIPEN's digits (section 1a), with Simon's features x, y and tangent angle.
kind: dtw
data:
  root: data/unipen/data/1a
dtw: # chosen on held-out training samples
  clustering:
    min_size: 2
  variance_floor: 0.03
