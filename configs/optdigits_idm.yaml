# The image distortion model on the UCI digits, as in Gollan (2003): Sobel, 3 x 3 context, the 100 nearest.
kind: deformation
data:
  root: data/optdigits
preprocessing:  # the digits as they are
  height_px: 8
  margin_px: 0
  enhance_contrast: false
deformation:
  features:
    size_px: [16, 16]  # at 8 x 8, a move by one pixel is too coarse
    scaling: spline
