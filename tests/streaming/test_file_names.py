from tabular import daily

import pdrpca


def test_a_stream_is_saved_under_the_longest_name_that_a_file_may_have(tmp_path):
    path, stream = tmp_path / f"{'n' * 251}.npz", daily().rpca.stream("7D")
    stream.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert pdrpca.Stream.load(path).options == stream.options
