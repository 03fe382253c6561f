# Statistical DTW on Washington words. It reads only words that occur in training.
kind: dtw
data:
  root: data/washingtondb-v1.0
  level: words
dtw:
  image:
    reference_lines: image # the corpus has already levelled and scaled its images
  clustering:
    min_size: 1 # most words occur once or twice
