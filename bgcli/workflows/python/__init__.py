"""What the Python interface is made of: objects in place of files, keywords in place of flags."""
