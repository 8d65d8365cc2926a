"""What the docs say should happen, worked out naively. It imports nothing of the product.

It keeps only what happened. Amounts and credits are counted afresh from that whenever they are
asked for, and its worker never stops.
"""
