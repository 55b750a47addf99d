"""The one regression solver and the one Cox fit; and how loops are compiled."""
