"""The questions of a design review: what if, which design, and do measurements agree?"""
