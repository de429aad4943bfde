"""The words that head the columns of ageing tests, as patterns for `Column.named`."""

# Statistics and ratings, which stand beside the measurements and are passed over.
SPREAD = r"std\w*|sd|sigma|err\w*|uncertainty|spread|var|variance|ci|min|max|nominal|rated|initial"
TEMPERATURE = (r"storage temp\w*", r"temp\w*", r"^t(?:\s.*)?$")
ON_THE_CELL = "cell|surface|measured"
CAPACITY = (r"capacity\w*|kapazitat", "cap|q|soh|retention|state of health")
RESISTANCE = (r"resistance\w*|widerstand", r"dcir|dcr|ir|r|r0|rdc|impedance")
LOSSES = {
    "lli": "lli|lithium loss|loss of lithium",
    "lam_negative": r"lam (?:ne|n|neg\w*|anode)",
    "lam_positive": r"lam (?:pe|p|pos\w*|cathode)",
}
RELATIVE = r"rel|relative|norm\w*|retention|retained|remaining|soh|state of health|share"
LOSS = r"loss|lost|fade|drop|decrease|degradation|verlust"
GROWTH = r"growth|increase|rise|gain|change"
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


def either_order(first: str, second: str) -> str:
    """Return a pattern for a word of each of two patterns, side by side."""
    return f"(?:{first}) (?:{second})|(?:{second}) (?:{first})"
