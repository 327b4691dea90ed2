import pandas as pd
import pytest


def test_a_fraction_is_printed_with_its_aliases(shell):
    text = shell("design --factors a,b,c,d --runs 8").out
    assert "resolution IV" in text
    assert "a:b = c:d" in text
    assert "I = a:b:c:d" in text


@pytest.mark.parametrize(
    ("line", "runs"),
    [
        ("--factors 7 --resolution III", 8),
        ("--factors 7 --resolution 3 --fold all", 16),
        ("--factors 6 --estimate 12,13,23,24,25,26", 16),
        ("--factors 5 --generators D=AB,E=AC", 8),
        ("ccd --factors 10", 149),
        ("--factors 2 --axial 1.5 --centre 3", 11),
        ("-f a=0.2:0.4 -f rule=x,y,z --levels a=4", 12),
        ("box_behnken --factors 3", 13),
        ("plackett-burman --factors 9", 12),
        ("lhs --factors 2 --runs 7 --seed 1", 7),
        ("--factors 2 --model quadratic", 7),
        ("-f a=0.2:0.4 -f rule=x,y,z", 6),
    ],
)
def test_each_kind_comes_as_json(shell, line, runs):
    answer = shell(f"design {line} --json").json
    assert answer["runs"] == len(answer["points"]) == runs


def test_a_filled_sheet_goes_into_the_command_that_is_shown(shell):
    line = "design ccd -f trial=1:5 -f rate=0.2:0.4 -f rule==1+1,b -r wait --seeds common -o runs.csv --json"
    following = shell(line).json["sheet"]["next"]
    sheet = pd.read_csv("runs.csv")
    sheet.assign(wait=sheet["trial"] ** 2 + sheet["seed"] % 7).to_csv("runs.csv", index=False)
    text = shell(following.removeprefix("simreg ") + " --details").out
    assert "trial^2" in text
    assert "=1+1 and b" in text


def test_a_sheet_can_be_augmented_before_it_is_filled(shell):
    shell("design --factors 4 -r wait -o runs.xlsx")
    shell("design --points runs.xlsx --model interactions --replicates 2 -o more.csv")
    assert len(pd.read_csv("more.csv")) == 2 * 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Give the factors"),
        ("7", "--factors 7"),
        ("fractionl --factors 3", "Did you mean 'fractional'"),
        ("ccd --factors 3 --resolution 4", "--resolution is not for central-composite"),
        ("--factors 3 --replicates 2", "--output"),
        ("--points absent.csv", "absent.csv"),
    ],
)
def test_a_slip_is_explained(shell, line, message):
    screen = shell(f"design {line}")
    assert screen.code == 1
    assert message in screen.err
