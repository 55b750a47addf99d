"""What one resample, fold or site gives, and the way from that to a result's rows and curves."""
