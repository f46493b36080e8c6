"""`--by`: a command once for each group of rows. `running.py` is the way in."""
