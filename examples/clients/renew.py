import os
from pathlib import Path
from typing import TypeVar

from credrate_client import AuthenticatedClient, models
from credrate_client.api.back_tests_and_renewals import create_renewal, download_renewal
from credrate_client.api.data import import_experience
from credrate_client.api.models_and_fits import create_fit, put_model
from credrate_client.api.portfolios import put_portfolio
from credrate_client.api.quotes import record_quote
from credrate_client.types import File

T = TypeVar("T")


def expect(kind: type[T], answer: object) -> T:
    if not isinstance(answer, kind):
        raise SystemExit(f"Expected {kind.__name__}, and got {answer}")
    return answer


client = AuthenticatedClient(os.environ["CREDRATE_URL"], os.environ["CREDRATE_KEY"])
put_portfolio.sync("python", client=client, body=models.PortfolioRequest(currency="CHF"))
with open("book.csv", "rb") as book:
    expect(models.Import, import_experience.sync("python", client=client, body=File(book)))

put_model.sync("python", "default", client=client, body=models.Model())
activate = models.FitRequest(activate=True)
expect(models.NewFit, create_fit.sync("python", "default", client=client, body=activate, prefer="wait=60"))

request = models.QuoteRequest(contract="GL-0001", base_premium=48000)
quote = expect(models.Quote, record_quote.sync("python", client=client, body=request))
print(quote.premium, quote.lines[0].layers[-1].credibility)

renewed = create_renewal.sync("python", client=client, body=models.RenewalRequest(), prefer="wait=60")
results = expect(File, download_renewal.sync(expect(models.Renewal, renewed).id, client=client))
Path("renewal-python.csv").write_bytes(results.payload.read())
