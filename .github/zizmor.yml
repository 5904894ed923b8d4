# Actions from GitHub and the PyPA may be pinned by tag; any other needs a commit hash.
rules:
  unpinned-uses:
    config:
      policies:
        actions/*: ref-pin
        pypa/*: ref-pin
