# The pseudo two-dimensional HMM with distortion on USPS, the best system in Gollan (2003).
kind: deformation
data:
  root: data/usps
preprocessing:  # the digits as they are
  height_px: 16
  margin_px: 0
  enhance_contrast: false
deformation:
  distance:
    model: p2dhmdm
  preselect: 500
  neighbours: 3
