"""Questions about a design before it is run: is it stable, and how long must it be?"""
