import pytest

from gridloom.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as caught:
            main([word for each in arguments for word in ([each] if " at=" in each else each.split())])
        output = capsys.readouterr()
        assert caught.value.code == status, output.err
        return output.out + output.err

    return command
