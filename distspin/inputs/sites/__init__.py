"""Turn tables of sites, radios and links into the radio model's `Sites`.

A *site* is a place, such as a tower. A *radio* stands on a site, and a *link* joins two radios.
"""
