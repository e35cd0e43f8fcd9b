"""The built-in two-phase flow solver: a separate program that colloc itself never imports."""
