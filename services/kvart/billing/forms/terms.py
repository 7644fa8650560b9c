"""The texts that the forms choose by a code, such as a status, in groups. The console uses them too."""

from kvart.translations.translator import N_, NC_

TERMS = {
    "kind": {
        "consumption": N_("Consumption"),
        "production": N_("Production"),
        "exchange": N_("Exchange"),
        "losses": N_("Losses"),
    },
    "settlement": {
        "daily": N_("Daily"),
        "monthly": N_("Monthly"),
    },
    "cause": {
        "values": N_("Meter values"),
        "structure": N_("Structure"),
        "equalisation": N_("Equalisation"),
    },
    "error": {
        "measurement": N_("Measurement error"),
        "handling": N_("Handling error"),
    },
    "status": {
        "detected": N_("Detected"),
        "withdrawn": NC_("correction", "Withdrawn"),
        "sent": N_("Sent"),
        "approved": N_("Approved"),
        "disputed": N_("Disputed"),
        "invoiced": N_("Invoiced"),
        "paid": N_("Paid"),
        "waived": N_("Waived"),
        "cancelled": N_("Cancelled"),
    },
    # Why a record is not to be invoiced, by its status.
    "void": {
        "withdrawn": N_("The correction is withdrawn. There is nothing to settle."),
        "cancelled": N_("This basis is cancelled and is not to be invoiced."),
        "waived": N_("The claim is waived and is not to be invoiced."),
    },
    # A workbook's title, by the method.
    "title": {
        "ordinary": N_("Correction of wrongly settled energy (ordinary method) – basis"),
        "simplified": N_("Correction of wrongly settled energy (simplified method) – basis"),
    },
    # What can differ between a listing's rows.
    "trait": {
        "party": N_("Party"),
        "counterparty": N_("Counterparty"),
        "area": N_("Network area"),
        "kind": N_("Kind"),
        "settlement": N_("Settlement"),
        "cause": N_("Error in"),
        "status": N_("Status"),
        "counted": N_("In the amount"),
        "investigation": N_("Investigation"),
    },
    # Whom a claim is made against.
    "against": {
        "market": N_("Between the market actors"),
        "customer": N_("Against the customer"),
    },
    # What a limit assumes, as the name of what is not known and its value.
    "assumes": {
        "error_measurement": N_("it is a measurement error"),
        "error_handling": N_("it is a handling error"),
        "consumer_True": N_("the customer is a consumer"),
        "consumer_False": N_("the customer is no consumer"),
        "voltage_low": N_("the point is at low voltage"),
        "voltage_high": N_("the point is at high voltage"),
    },
    # What pricing lacks. The error's advice on what to load is for the operator, and is left out.
    "missing": {
        "spot": N_("the spot price of {zone} for {when} is missing"),
        "profile": N_("the profile price of {zone} for {when} is missing"),
        "consumption_fee": N_("the consumption fee for {when} is missing"),
        "production_fee": N_("the production fee for {when} is missing"),
        "fee_2013": N_("the 2013 edition has no fee for {when}"),
        "exchange_rate": N_("the exchange rate from EUR to SEK for {when} is missing"),
        "reference_rate": N_("the reference rate for {when} is missing"),
        "zone": N_("area {area} has no bidding zone for {when}"),
    },
    # A notice's sentence on a cause, or on a kind of error.
    "explanation": {
        "values": N_("Meter values were wrong or missing."),
        "structure": N_("The details of the supply were wrong, so the energy was put down to the wrong company."),
        "equalisation": N_("The energy was reckoned anew in an equalisation."),
        "measurement": N_("The fault lay in the meter, its equipment or the collection of its values."),
        "handling": N_("The fault arose in the handling of the data, not in the metering."),
    },
    "affected_as": {
        "supplier": N_("{party} as supplier"),
        "brp": N_("{party} as balance responsible party"),
    },
    "weekday": {
        "Mon": NC_("weekday", "Mon"),
        "Tue": NC_("weekday", "Tue"),
        "Wed": NC_("weekday", "Wed"),
        "Thu": NC_("weekday", "Thu"),
        "Fri": NC_("weekday", "Fri"),
        "Sat": NC_("weekday", "Sat"),
        "Sun": NC_("weekday", "Sun"),
    },
}
