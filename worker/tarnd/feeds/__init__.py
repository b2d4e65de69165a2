"""Order books from outside exchanges, turned into reference prices by `board.PriceBoard`."""
