"""The pages of the manual that are made from the code, and what MkDocs needs to build the site."""
