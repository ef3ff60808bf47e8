"""What a posterior says of any quantity: its estimate under a loss, and its intervals."""
