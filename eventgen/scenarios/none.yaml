description: Nothing happens unless a client makes it happen.
