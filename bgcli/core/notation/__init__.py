"""Models as users write them and runs record them: expressions, documents and `model.json`."""
