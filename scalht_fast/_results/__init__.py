"""What a solve hands back."""
