extends: ["spectral:oas"]
rules:
  # Each installation has its own operators, and the document cannot know who they are.
  info-contact: off
