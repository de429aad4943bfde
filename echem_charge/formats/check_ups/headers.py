"""The words that head the columns of ageing tests, as patterns for `Column.named`."""

# Statistics and ratings, which stand beside the measurements and are passed over. A capacity in
# "% of initial" is a measurement.
SPREAD = (
    r"std\w*|sd|sigma|err\w*|uncertainty|spread|var|variance|ci|min|max|"
    r"(?<!\b(?:of|to|vs)\s)(?<!%\s)(?:nominal|rated|initial)"
)
TEMPERATURE = (r"storage temp\w*", r"temp\w*", r"^t(?:\s.*)?$")
ON_THE_CELL = "cell|surface|measured"
_DELTA = "\u03b4"
CAPACITY = (
    r"capacity\w*|kapazitat",
    "cap|q|soh|retention|state of health",
    f"{_DELTA}(?:q|soh|capacity)|dsoh|qloss|qfade",
)
RESISTANCE = (r"resistance\w*|widerstand", r"dcir|dcr|ir|r|r0|rdc|impedance", f"{_DELTA}r %")
# `words` cuts LAMne into "la mne".
_LAM = "la m|loss of active material(?: in| of)?(?: the)?"
_NEGATIVE = r"ne|n|an|neg\w*|anode"
_POSITIVE = r"pe|p|cat?h?|pos\w*|cathode"
LOSSES = {
    "lli": "lli|lithium (?:inventory )?loss|loss of lithium|lithium capacity lost",
    "lam_negative": f"(?:{_LAM}) (?:{_NEGATIVE})|(?:{_NEGATIVE})(?: electrode)? lam",
    "lam_positive": f"(?:{_LAM}) (?:{_POSITIVE})|(?:{_POSITIVE})(?: electrode)? lam",
}
RELATIVE = r"rel|relative|norm\w*|retention|retained|remaining|soh|state of health|share"
LOSS = r"q?loss|lost|q?fade|drop|decrease|degradation|verlust"
GROWTH = rf"growth|increase|rise|gain|change|delta|{_DELTA}\w*|dsoh"
CHANGE = f"{LOSS}|{GROWTH}"
NOMINAL_CAPACITY = (
    r"(?:nom\w*|rated|nameplate) (?:cell )?(?:cap\w*|q|m?ah)|(?:cap\w*|q|c) (?:nom\w*|rated)"
)
# What labs log beside the capacity, and no fit reads.
NOT_FITTED = r"volt\w*|ocv|mass|weight|thickness|swelling|pressure|energy|power|efficiency|current"

TEST_WORDS = "test|condition|protocol|group"
CELL_WORDS = "cell|sample|replicate|battery|specimen|zelle|cellule"
TEST_NAME = rf"^(?:{TEST_WORDS})(?: name| id)?$"
# The second pattern tells cells apart where no column is headed for them.
CELL_NAME = (
    rf"^(?:{CELL_WORDS})(?: name| id| no| nr| num| number| label| code| serial)?$",
    rf"^(?:serial|barcode|channel|experiment|versuch|{TEST_WORDS}|id|name|list \d+)"
    r"(?: name| id| no| nr| number)?$",
)
_CHECK_UP = "check ups?|rpts?|cus?|reference (?:performance )?tests?"
_NUMBERED = "no|nr|num|number|n|count|counter|index|idx|id"
CHECK_UP_COUNT = (
    "^check ups$",
    rf"^(?:(?:{_NUMBERED}|prior|previous)(?: of)? )?(?:{_CHECK_UP})(?: (?:{_NUMBERED}|before))?$",
)


def either_order(first: str, second: str) -> str:
    """Return a pattern for a word of each of two patterns, side by side."""
    return f"(?:{first}) (?:{second})|(?:{second}) (?:{first})"
