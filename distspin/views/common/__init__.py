"""What several views share. Nothing here imports the other folders of `views`."""
