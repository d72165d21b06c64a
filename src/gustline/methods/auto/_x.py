import os

X = eval("dict(" + os.environ.get("X", "") + ")")
