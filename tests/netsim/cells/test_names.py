from netsim.cells.names import same_cells


def test_a_name_whose_accents_were_split_off_is_the_same_cell():
    assert same_cells(["Mu\u0308nchen01", "Munchen01"], ["M\u00fcnchen01"]) == ["M\u00fcnchen01", "Munchen01"]
