"""Masotti's method. The modules, in the order of the paper:

| module                                 | holds                                              |
|----------------------------------------|----------------------------------------------------|
| `score`                                | The measures of a stack (eq. 1 to 3)               |
| `jkiss`, `distributions`               | Its random numbers and their laws (eq. 4 to 6)     |
| `swarm`, `genetic`, `proximal`, `axes` | The four stages (eq. 7), on the common `stage`     |
| `trial`                                | One pass through them                              |
| `cascade`                              | Trials at falling temperatures, and their merges   |
| `constants`, `masotti`                 | The method's constants, and the strategy           |

The stack and `linmin` serve other searches too, and are one folder up.
"""
