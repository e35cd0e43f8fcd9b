"""What runs on a compute node: render, launch, read the outputs, commit."""
