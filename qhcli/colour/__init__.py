"""What a picture's numbers mean, and the way from a camera's sensor to sRGB.

mosaic --demosaicing--> camera colours --development--> sRGB
                          |       ^
                          v       |
                    variance-stabilised values, on which the methods work
"""
