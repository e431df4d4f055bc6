"""What is believed of a function. Each model is fitted from arrays, and knows no search."""
