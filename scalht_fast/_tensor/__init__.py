"""ScalHT itself: the starts and the descents on the Tucker factors."""
