"""A code page that has to be guessed is said to be, beside the other likely ones and a sample of each."""

import numpy as np
import pytest
from reading.shortcuts import hints_in, message, patients, quietly, read, with_flags

import iteval_lab as il

WORDS = [
    ("gbk", ["男", "女"]),
    ("gbk", ["北京", "上海", "广州", "重庆"]),
    ("gbk", ["试验组", "对照组"]),
    ("gbk", ["键戈碘佬", "Genève"]),
    ("cp949", ["서울", "부산", "대구", "인천"]),
    ("cp932", ["東京", "大阪", "さいたま"]),
    ("cp950", ["臺北", "高雄", "新竹"]),
    ("cp1251", ["Москва", "Казань", "Новосибирск"]),
]


def saved(tmp_path, encoding, words, column="city"):
    frame = patients(120).assign(**{column: np.resize(words, 120)})
    frame.to_csv(tmp_path / "t.csv", index=False, encoding=encoding)
    return tmp_path / "t.csv"


@pytest.mark.parametrize(("encoding", "words"), [*WORDS, ("cp949", ["남", "여"])])
def test_one_of_the_listed_encodings_shows_and_gives_the_words(tmp_path, encoding, words):
    file = saved(tmp_path, encoding, words)
    (line,) = (line for line in message(file).splitlines() if words[0] in line)
    (hint,) = hints_in(line)
    assert set(with_flags(file, "--covariates city", hint).covariates.city) == set(words)


@pytest.mark.parametrize(("encoding", "words"), WORDS)
def test_the_right_one_comes_first(tmp_path, encoding, words):
    assert words[0] in message(saved(tmp_path, encoding, words)).splitlines()[1]


@pytest.mark.parametrize("words", [["Zürich", "Genève"], ["INTERVENÇÃO", "São Paulo"], ["Évry", "Köln"]])
def test_western_accents_need_no_warning(tmp_path, words):
    assert set(quietly(saved(tmp_path, "cp1252", words), covariates=["city"]).covariates.city) == set(words)


def test_the_users_own_words_settle_it(tmp_path):
    trial = quietly(saved(tmp_path, "cp949", ["남", "여"]), subset={"city": "여"})
    assert len(trial) == 60


def test_a_question_about_garbled_words_names_the_encodings(tmp_path):
    with pytest.raises(il.ItevalError, match="(?s)which is the treatment.*--encoding cp949 +Korean: 시험, 대조"):
        read(saved(tmp_path, "cp949", ["시험", "대조"], column="arm"))
