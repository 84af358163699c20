"""The script language of `panelemu sim`."""
