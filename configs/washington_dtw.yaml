# Statistical DTW on Washington words. It reads only words that occur in training.
kind: dtw
data:
  root: data/washingtondb-v1.0
  level: words
dtw: # chosen on the validation words
  image:
    reference_lines: image # the corpus has already levelled and scaled its images
    column_width: 0.06
  clustering: # most words occur once or twice, so each gets one model with wide Gaussians
    quantile: 1
    min_size: 1
  variance_floor: 0.4
