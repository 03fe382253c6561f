# Statistical DTW on UNIPEN's digits (section 1a), with Simon's features x, y and tangent angle.
kind: dtw
data:
  root: data/unipen/data/1a
