"""Every word that the readers know, in English, German, French and Spanish, without case or accents.

The manual lists them from here. Those for stresses and units are in ``skalt.data``.
"""

from collections.abc import Iterable, Mapping

from skalt.data.column_names import RANGE_WORDS, STRESS_WORDS
from skalt.data.multipliers import MULTIPLIER_WORDS
from skalt.data.units import TIME_SPELLINGS
from skalt.data.words import phrase_set, word_set

# Phrases that must be the whole header. Some roles are settled only by the column's cells:
# "status" does not say which way 0 and 1 point, "units" may count or number the units,
# "frequency" may count them or be a stress, "number" is harmless only when it runs 1, 2, 3, and
# "group" may hold a set point.
ROLE_BY_PHRASE = {
    "event": phrase_set(
        "event, failed, fail, failure, event observed, dead, died, broken, ausgefallen, ausfall, "
        "defekt, defaillant, defaillance, panne, en panne, evenement, fallo, falla, fallado, evento"
    ),
    "censored": phrase_set(
        "censored, right censored, suspended, suspension, survived, survivor, runout, run out, "
        "zensiert, censure, censuree, censurado, censurada, suspendido"
    ),
    "status": phrase_set(
        "status, state, censor, cens, censoring, result, outcome, f s, s f, f or s, f c, "
        "state f or s, pass fail, failed suspended, failure suspension, failed censored, "
        "censor code, censoring code, censoring type, event type, failure status, event status, "
        "unit status, test result, state f s, f s state, condition f s, condition f or s, "
        "censoring indicator, censor value, censor type, censoring status, censor indicator, "
        "zustand, ergebnis, zensierung, statut, etat, resultat, estado, resultado, censura"
    ),
    "count": phrase_set(
        "count, counts, qty, quantity, number in state, number of units, no of units, n units, "
        "num units, unit count, number in group, anzahl, quantite, cantidad"
    ),
    "units": phrase_set(
        "n, units, samples, specimens, devices, parts, pcs, menge, stuck, stuckzahl, qte, nombre, "
        "effectif, unidades"
    ),
    "tally": phrase_set(
        "failures, events, suspensions, survivors, number failed, no failed, n failed, qty failed, "
        "units failed, number of failures, n failures, failure count, tested, units tested, "
        "sample size, at risk"
    ),
    "frequency": phrase_set(
        "freq, frequency, frequencies, haufigkeit, frequence, frecuencia, weight"
    ),
    "mode": phrase_set(
        "mode, failure mode, fail mode, mode of failure, cause, failure cause, cause of failure, "
        "mechanism, failure mechanism, failure type, failure code, ausfallart, ausfallursache, "
        "fehlerart, fehlerbild, mode de defaillance, modo de fallo, modo de falla"
    ),
    "profile": phrase_set("profile, profile name, profile id, stress profile, schedule"),
    "number": phrase_set("no, nr, num, number, #"),
    "group": phrase_set("set, group, run, test, leg, cell, oven, chamber, step, segment, rack"),
    "label": phrase_set("s n, p n, unit, sample, specimen, item, device, part, dut, board, row"),
    "notes": phrase_set(
        "note, notes, comment, comments, remark, remarks, description, observations, bemerkung, "
        "bemerkungen, kommentar, remarque, remarques, commentaire, commentaires, observaciones, notas"
    ),
}
FLAG_FILLERS = word_set("is has flag indicator")
LABEL_WORDS = word_set(
    "id serial sn lot batch index slot socket position channel operator technician date timestamp "
    "seriennummer los datum lote fecha serie"
)
SERIAL_WORDS = word_set("id serial sn seriennummer serie unit sample specimen dut device barcode")
CODE_WORDS = word_set("code tag ref reference key barcode")
SIZE_WORDS = word_set("size qty quantity count")
NUMBERED_THINGS = ROLE_BY_PHRASE["label"] | ROLE_BY_PHRASE["group"]

TIME_WORDS = word_set(
    "time times life lifetime ttf age duration runtime mileage zeit dauer lebensdauer laufzeit "
    "ausfallzeit prufzeit prufdauer testdauer testzeit betriebszeit betriebsdauer temps duree vie "
    "tiempo duracion vida"
)
TIME_FILLERS = word_set(
    "to at of on or in failure fail failed test elapsed operating run running total breakdown "
    "survival event observed service state bound interval readout inspection number read point "
    "readpoint n nf no # bis zum ausfall de du d l a la jusqu avant essai "
    "fonctionnement defaillance panne hasta el al del fallo falla ensayo prueba util"
)
# They do not make a header a time's, but they do not change its unit either.
PLAIN_TIME_WORDS = word_set(
    "the a an and for after until since before by from under with during t tf ttf unit units approx "
    "actual cumulative cum accumulated equivalent exposure exposed aging ageing aged oven chamber "
    "burn one shot destructive on off field use usage calendar thermal switching length period "
    "first last next suspension suspended censoring censored censor removal removed withdrawn "
    "runout out reached fails failures break rupture fracture crack found death storage warranty "
    "fatigue endurance n f s u l data value values measured recorded reading x y im in nach "
    "auslagerung alterung"
)
# Units that, alone in a header, more often mean something else.
DOUBTFUL_TIME_WORDS = word_set("s d min std rev day week month year")
BOUND_WORDS = {
    "lower": word_set("lower left from von desde"),
    "upper": word_set("upper right"),
    "entry": word_set("entry"),
    "latest": word_set("latest"),
    "truncation": word_set("truncation truncated trunc trun"),
    "start": word_set("start starts begin last inspected good passed beginn debut inicio"),
    "end": word_set("end stop until exit ende fin"),
}

TRUNCATION_SIDE_WORDS = word_set("type side kind indicator")

# The words of a header that counts units at a readout, by which units it counts.
TALLY_WORDS = {
    "failed": word_set(
        "fail fails failed failure failures reject rejects rejected rej defects defective events dead "
        "ausfall ausfalle ausgefallen ausgefallene defekt defaillance defaillances defaillants panne "
        "pannes echecs fallo fallos falla fallas fallidos fallidas"
    ),
    "tested": word_set(
        "tested inspected fired size ss risk stichprobe stichprobengrosse stichprobenumfang pruflinge "
        "gepruft getestet taille echantillon testes testees tamano muestra probados probadas ensayadas"
    ),
    "leaving": word_set(
        "suspension suspensions suspended censored censor censoring removed removal removals "
        "withdrawn pulled runout zensiert entnommen censure censures retires censura censurados retirados"
    ),
    "remaining": word_set(
        "survivors survived surviving remaining pass passes passed good uberlebende intakt survivants "
        "restants supervivientes restantes"
    ),
}
CUMULATIVE_WORDS = word_set(
    "cum cumul cumulative cumulated accumulated total kum kumuliert kumulierte kumulativ gesamt "
    "cumule cumules cumulees acumulado acumulados acumuladas"
)
NEW_WORDS = word_set("new additional incremental neu neue nouvelles nouveaux nuevos nuevas")
TALLY_FILLERS = word_set(
    "one shot oneshot destructive fresh number no nr n num # of qty quantity count units parts "
    "devices sample samples pcs at in to right interval anzahl der nombre nb de d l la numero "
    "cantidad unidades"
)
LOT_WORDS = word_set(
    "lot batch wafer supplier vendor leg group package product design variant los charge gruppe "
    "lieferant lote groupe grupo fournisseur proveedor"
)

# Words that make a header's counts those of fresh units in each row, or of the same units again.
ONE_SHOT_WORDS = word_set("shot oneshot destructive destroyed fired fresh sacrificed")
SAME_UNITS_WORDS = word_set("readout readpoint read inspection inspected risk remaining")
# Words beside the time in the header of a column for one readout.
READOUT_WORDS = word_set("t time at after by readout read nach apres a tras")
# Words that make a header the time of a reading.
AGEING_WORDS = word_set(
    "time age duration exposure aging ageing aged readout zeit dauer temps tiempo"
)
# Headers of a column that marks a reading as a lower bound, or as exact.
LOWER_BOUND_PHRASES = phrase_set(
    "at least, atleast, lower bound, censored, right censored, is censored"
)
UPPER_BOUND_PHRASES = phrase_set(
    "at most, atmost, upper bound, left censored, below limit, below lod, below loq, not detected"
)
EXACT_PHRASES = phrase_set("exact, is exact")

# The headers of a mission, a mix of users or a fleet.
PERCENT_WORDS = word_set("percent percentage pct prozent pourcentage porcentaje")
SHARE_WORDS = PERCENT_WORDS | word_set(
    "share shares fraction proportion portion distribution weight probability anteil zeitanteil "
    "verteilung repartition proporcion"
)
USER_WORDS = word_set(
    "users customers units vehicles fleet population installed shipped shipments sold count counts qty "
    "quantity devices kunden nutzer anzahl clients utilisateurs usuarios cantidad"
)
# The cells of a status column.
FAILED = phrase_set(
    "f, fail, failed, failure, dead, died, broken, event, uncensored, exact, ausgefallen, ausfall, "
    "defekt, gebrochen, bruch, nio, n.i.o., defaillant, defaillante, defaillance, panne, en panne, "
    "echec, casse, rompu, hs, fallo, falla, fallado, fallada, fallido, fallida, averiado, roto"
)
SURVIVED = phrase_set(
    "s, c, p, suspended, suspension, susp, censored, right censored, right-censored, survived, "
    "survivor, running, still running, working, alive, ok, pass, passed, removed, unfailed, "
    "not failed, no failure, did not fail, runout, run-out, run out, zensiert, intakt, uberlebt, "
    "nicht ausgefallen, kein ausfall, durchlaufer, lauft, lauft noch, bestanden, entnommen, io, i.o., "
    "in ordnung, censure, censuree, suspendu, suspendue, survivant, survivante, intact, intacte, "
    "en marche, en service, en fonctionnement, fonctionne, non defaillant, retire, censurado, "
    "censurada, suspendido, suspendida, superviviente, sobreviviente, sobrevivio, intacto, intacta, "
    "funcionando, funciona, en funcionamiento, operativo, sin fallo, sin falla, no fallo, retirado"
)
YES = word_set("1 yes y true ja oui si wahr vrai verdadero")
NO = word_set("0 no n false nein non falsch faux falso")
# These say on which side of a row's time its life lies. Elsewhere, "left" may be a side of the part.
LEFT = phrase_set("left, left censored, left-censored, leftcensored, linkszensiert")
RIGHT = phrase_set("right, rightcensored, rechtszensiert")
INTERVAL = phrase_set("interval, interval censored, interval-censored, intervalcensored, intervall")
NOT_TRUNCATED = phrase_set("none, no, not truncated, untruncated, -, na, n/a") | {""}


def tables() -> dict[str, dict[str, list[str]]]:
    """The words that a user might look for, by subject and by meaning."""
    subjects: dict[str, Mapping[str, Iterable[str]]] = {
        "Whole headers": ROLE_BY_PHRASE
        | {"lower bound": LOWER_BOUND_PHRASES, "exact": EXACT_PHRASES},
        "Words in headers": {
            "time": TIME_WORDS,
            **{f"time: {role}": words for role, words in BOUND_WORDS.items()},
            "beside a time": TIME_FILLERS | PLAIN_TIME_WORDS,
            "stress": STRESS_WORDS,
            "a range of temperature": RANGE_WORDS,
            "label": LABEL_WORDS,
            "lot": LOT_WORDS,
            **{f"units {kind}": words for kind, words in TALLY_WORDS.items()},
            "the total so far": CUMULATIVE_WORDS,
            "new at each readout": NEW_WORDS,
            "one-shot units": ONE_SHOT_WORDS,
            "the same units again": SAME_UNITS_WORDS,
            "a share of use": SHARE_WORDS,
            "units in the field": USER_WORDS,
        },
        "Statuses": {
            "failed then": FAILED,
            "not failed": SURVIVED | RIGHT,
            "failed before then": LEFT,
            "failed between two times": INTERVAL,
            "yes": YES,
            "no": NO,
        },
        "Units of life": {unit: words.split() for unit, words in TIME_SPELLINGS.items()},
        "Multipliers": {f"{factor:,.0f}": words for factor, words in MULTIPLIER_WORDS.items()},
    }
    return {
        subject: {meaning: sorted(words) for meaning, words in table.items()}
        for subject, table in subjects.items()
    }
